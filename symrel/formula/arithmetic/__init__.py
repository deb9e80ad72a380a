"""The number systems in which a solution is evaluated: balls, and floats that know their error."""
