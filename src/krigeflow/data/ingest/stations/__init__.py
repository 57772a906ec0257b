"""Where each record was measured: positions, the join to a table, and the network."""
