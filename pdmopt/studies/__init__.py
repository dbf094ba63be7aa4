"""What a study is: its request, its plan and its result."""
