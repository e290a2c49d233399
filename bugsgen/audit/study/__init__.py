"""From a listing back to a study: comparison with one, import as one, and what its faults change."""
