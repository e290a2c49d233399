"""BUGS itself: tokens, parser, evaluator, dialects, data and CODA formats."""
