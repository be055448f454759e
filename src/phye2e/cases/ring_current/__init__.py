"""The sixth study, which is beyond the paper: the rate of the Dst index, from the solar wind."""
