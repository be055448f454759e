"""Limits and a covariance in a search, whose stages know only of independent detections."""

from phye2e.discovery.reranking.conclusion import first_plan, reranked

__all__ = ["first_plan", "reranked"]
