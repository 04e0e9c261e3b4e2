"""ISMRMRD files, and the header that fastMRI shares with them."""
