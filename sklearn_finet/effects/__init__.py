"""What differs between trials: the effect map, its tests, and the findings.

Nothing here knows a decoder. docs/effect-map.md states the method.
"""
