"""LLM-SR (Shojaee et al. 2024), written here from its description. It is not the authors' code.

Theirs asks for Python programs and runs them. This asks for formulas and parses them.
"""
