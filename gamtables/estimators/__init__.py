"""What the models share: ``Model``, ``Fit``, the registry, and the tools of estimation."""
