"""Plans: a schedule as JSON, CSV or xlsx, written for people and read back after their edits."""

PLAN_FORMAT = "gpusched-plan/1"
