"""An event simulation of tasks through their three queues, as fluid transfers. It shares no formula with the model."""
