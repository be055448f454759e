"""The stage for wide, noisy tables: grow a formula by the effects and interactions it lacks."""
