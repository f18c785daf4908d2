"""The gates of a random network. A HOP takes two angles, and the others one. A FLIP's is 0 or π."""

RZ, RXX, HOP, PHASE, FLIP = range(5)
