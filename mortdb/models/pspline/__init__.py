"""Tang's adaptive P-splines: graduation of one year, and projection over many."""
