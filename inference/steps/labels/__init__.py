"""Steps of any chain of labels, under any children."""
