"""The sections of a model's report and of a referee's report."""
