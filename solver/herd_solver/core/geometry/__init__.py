"""Natural units, and signed distances to zones, walls and regions."""
