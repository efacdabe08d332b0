"""A cell with distances: where mobiles stand, their echoes, and the power that each needs."""
