"""Tables and datasets as records: the role of each column, in long and wide layouts."""
