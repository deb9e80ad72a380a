"""Whether two results are equal: by a proof, by a witness, or not known."""
