"""The rules that hold for any BUGS model, a module for each family."""
