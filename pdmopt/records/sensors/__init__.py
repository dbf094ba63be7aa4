"""Turn columns, tags and event codes into sensors."""
