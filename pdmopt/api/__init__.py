"""The functions behind `import pdmopt` and the commands."""
