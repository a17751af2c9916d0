"""What the user sees: progress, figures and the report page."""
