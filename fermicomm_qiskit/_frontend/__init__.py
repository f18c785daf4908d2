"""What a person sees: the command, reports and plots."""
