"""Private: what lives in a .blend: stores, proxies, their sources, stand-ins and claddings."""
