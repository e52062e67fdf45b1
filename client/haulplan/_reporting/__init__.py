"""Results for people: summaries, reports and exports."""
