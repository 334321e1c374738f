"""The questions that labs ask, as array code: when, in which trials, beyond what."""
