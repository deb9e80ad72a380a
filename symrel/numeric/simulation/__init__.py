"""Discrete-event simulation, which shares nothing with any kernel or solver."""
