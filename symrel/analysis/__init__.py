"""From a measure as the user writes it to a formula, by whichever path can answer."""
