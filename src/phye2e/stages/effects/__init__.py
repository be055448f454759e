"""The stage for wide, noisy tables: grow a formula by the main effects and interactions it lacks."""
