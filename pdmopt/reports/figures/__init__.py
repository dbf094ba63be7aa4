"""Plots as plain plotly.js data, for the HTML pages and the dashboard. One file per plot."""
