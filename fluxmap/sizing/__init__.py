"""Maps to answers: receivers, statistics, comparisons and the trough model."""
