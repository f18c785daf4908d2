"""What every layer needs: argument checks, limits, long jobs and printed tables."""
