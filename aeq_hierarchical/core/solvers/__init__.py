"""Methods that minimise the dual on fixed route sets. They share one certificate."""
