"""Decoding over time, across conditions and beyond confounds, in real EEG."""
