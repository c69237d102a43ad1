"""One module for each kind of file. `data_prep.tables` chooses among them."""
