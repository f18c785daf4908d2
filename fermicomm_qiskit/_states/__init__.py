"""Every form of state: one to a module, each saying what it can do."""
