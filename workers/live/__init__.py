"""Live sweeping: what is computed from each sweep, and how it reaches the viewers."""
