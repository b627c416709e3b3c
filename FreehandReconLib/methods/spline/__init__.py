"""The parts of the method `rbf`: its points, its segments and windows, its tension, and the choice of parameters."""
