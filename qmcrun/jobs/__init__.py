"""From a config to a results directory: single runs, resumed ones, and scans."""
