"""The reader: from a lab's files to Epochs, with an account of what was done.

``reading`` calls the other modules, in this order:

1. Which files there are, and whose: ``finding``, ``bids``, ``subjects``,
   ``participants``, ``labels``.
2. Each file's header: ``opening``, ``formats``, ``sidecars``, ``caps``, ``clock``.
3. Its markers: ``marks``, ``triggers``, ``lines``; from second files, ``pairing``,
   ``marker_files``, ``merging``, ``behaviour``, ``parting``; and the user's choice
   among them, ``markers``.
4. Its trials: ``planning``, ``channels``, ``signals``, ``filtering``, ``cutting``.
5. The cohort: ``columns``, ``joining``, ``copies``, ``assembling``, ``account``.

``tables``, ``numbers`` and ``times`` read text for all of these.
"""

from .cohort import Cohort
from .describing import describe
from .reading import read_cohort, read_epochs

__all__ = ["Cohort", "describe", "read_cohort", "read_epochs"]
