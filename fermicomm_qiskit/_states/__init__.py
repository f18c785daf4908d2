"""Every accepted form of state, checked once and turned into one of four internal ones."""
