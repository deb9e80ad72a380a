"""The transition diagram: what it shows, where things go, and its painters."""
