"""Physical models of power-only reflectometers, and emulators of the instruments around them."""
