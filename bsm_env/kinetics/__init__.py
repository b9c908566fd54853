"""What reacts: the activated sludge models, and the digester's."""
