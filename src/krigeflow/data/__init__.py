"""What was measured, where and when: reading it, checking it, and the form that it takes."""
