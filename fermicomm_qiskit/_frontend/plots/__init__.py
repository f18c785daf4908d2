"""Pictures. Each function draws on a Matplotlib ``Axes``, and returns it."""
