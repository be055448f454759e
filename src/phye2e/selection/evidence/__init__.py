"""How well a formula explains the rows, allowing for what its constants could have explained."""
