# The sizes behind the released weights and the figures in the docs.
