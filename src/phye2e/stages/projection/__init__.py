"""Projection: sparse linear fits on libraries of terms, and growth."""
