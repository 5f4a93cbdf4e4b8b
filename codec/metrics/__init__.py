"""The measures of quality that rate control aims at, and that the pipeline reports."""
