"""Recovery over time: crews, the order of repairs, and the stages between them."""
