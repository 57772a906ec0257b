"""The indicators as the page shows them: in words, in tables and in the viewer."""
