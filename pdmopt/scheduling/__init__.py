"""The site's plan: which part to replace in which period, under the site's limits."""
