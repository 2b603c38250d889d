"""The MAC of the uplink: requests, buffer reports, configured grants, and grants that are issued ahead."""
