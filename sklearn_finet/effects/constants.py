"""Every constant of the effect map, with its reason."""

# --- The cells
# The shortest Gaussian window has a deviation of this many periods of the highest
# frequency. A shorter one would only add noise from above the range.
SHORTEST_WAVE = 0.55
# A window whose deviation is more than this many periods of the lowest frequency
# passes almost nothing of the range.
LONGEST_WAVE = 0.25
# Each window is this much longer than the last, and windows follow each other by this
# many deviations. A wave between two of them loses less than a tenth of its t value.
WAVE_RATIO, WAVE_STEP = 2.2, 1.5
# No resolution has more cells along one axis. This bounds the time for long trials.
MOST_WAVES, MOST_SLOTS, MOST_NARROW = 512, 24, 64
# Bands are this far apart in Hz, or this share of their frequency if that is more. The
# classical rhythms widen with frequency in about this way.
BAND_STEP, BAND_GROWTH = 2.5, 0.22
# Power is summed in slots of this many seconds, and cells hold 2, 6 or all slots. Half
# a second is the least that holds several cycles of alpha.
SLOT, SLOTS_A_CELL = 0.25, (2, 6)
# A wide cell joins this many bands, to find broadband changes.
BANDS_A_WIDE_CELL = 4
# Narrow cells are this far apart in Hz, to tell neighbouring rhythms apart.
NARROW_STEP = 1.0
# A steady-state response has at least this many cycles in a trial.
STEADY_CYCLES = 6
# Frequencies count as outside the range from this many Hz beyond its ends. Nearer ones
# still hold the flanks of a rhythm inside it.
OUTSIDE_GAP = 4.0
# A band out there with less than this share of the mean power density was removed by
# a filter. What is left in it only mirrors the frequencies that were kept.
EMPTY = 1e-6

# --- The features and their statistic
# This share of the mean eigenvalue is added before whitening, so that the directions
# which a reference or ICA has removed are not blown up.
DIAGONAL_LOADING = 3e-3
# So many principal components are added to the channels. They show changes of
# coupling, which leave every channel's power as it was.
N_COMPONENTS = 8
# Each feature's variance is shrunk toward the cell's mean variance, which counts as so
# many observations. This matters where there are only a few people.
PRIOR_OBSERVATIONS = 10
# The orders of the norms over features. Whitening gathers a source in few channels,
# and its power in still fewer, so these find more than the usual order of 2.
WAVE_NORM, POWER_NORM = 4, 8
# Offsets that scatter by more than this many typical amplitudes are an amplifier's
# drift. No response of the brain is so large.
DRIFT = 3.0
# The spectrum over trials is estimated in octaves of at least so many coefficients.
# With 4, values that drift gave false findings in 7% of runs.
FEWEST_COEFFICIENTS = 2

# --- Cohorts
# No person adds more than this to a sum of t or z values, so that one person alone
# cannot make a finding of the cohort.
MOST_A_PERSON = 3.0
# So many of each person's permutations are kept channel by channel. Their random
# combinations give the cohort's null distribution in little memory.
KEPT_PERMUTATIONS = 32

# --- From the map to rows
# Two peaks are two effects if the valley between them falls to this share of the lower.
VALLEY = 0.25
# An effect can still show this far beyond its range: a wave by a share of its own
# length, power by seconds (the bands' filters ring), and a line by its own widths.
FLANK, POWER_FLANK, LINE_FLANK = 0.4, 0.35, 3
# A finer resolution describes an effect as long as it shows it by so many standard
# errors. Below that, its edges would follow the noise.
CLEAR = 5.0
# An effect is taken out of the map this many times over. Its pattern is an estimate,
# and what is left of it must not become a second row.
OVER_SUBTRACTION = 2.0
# A channel is no part of an effect if, in a third of it, the channel falls short by so
# many standard errors.
ABSENT = 2.5
# Two patterns belong to one source if their cosine is at least this.
ALIKE = 0.5
# The power of one wave reaches to at least this many times its lowest frequency. The
# classical rhythms are narrower.
WAVE_SPREAD = 2.2
# A line stands this many times above the frequencies around it. A single wave does not.
PROMINENCE = 2.5
# Fewer cycles than this are a wave or a few waves, and no oscillation.
FEWEST_CYCLES = 2.0
# A change over at least so many Hz is broadband, if it reaches an end of the range. A
# rhythm with its harmonic can be as wide, but dies out on both sides.
BROAD = 14.0
# A difference is put down to a cause that explains this share of it: a difference of
# waves to a shift in time, or a difference of power to the mean waveforms.
EXPLAINS = 0.5
# No more rows than this are made of one kind of cell.
MOST_ROWS = 8

# --- Places
# A channel's Laplacian is its signal less the mean of so many neighbours (Hjorth's
# derivation). With fewer channels than the second number, neighbours are too far.
N_NEIGHBOURS, FEWEST_FOR_LAPLACIAN = 4, 16
# An electrode that passes the test is chosen over one up to so many times as strong.
PASSING_BONUS = 3.0
# A rhythm has a second source if its pattern reaches this t value at least so many
# metres from the first. The two lobes of one dipole lie closer together.
SECOND_SOURCE, FAR = 4.0, 0.09

# --- Cautions
# A size rests on a few trials if it halves once this share is clipped at each end.
TRIMMED = 0.05
# Eye movements have little power above this frequency in Hz, and muscle has most of
# its power above it.
MUSCLE_FROM = 20.0
# The level of the test outside the range. It is strict because it only adds a caution.
OUTSIDE_ALPHA = 0.01
