"""What decoupling itself is worth on realistic reports. Searches count steps, so the figures repeat on a busy host."""

from reported_cells import measure, show

from duderan import Scheme
from duderan_service.server import serving_in_background
from duderan_toolkit import Client

if __name__ == "__main__":
    with serving_in_background() as url, Client(url) as client:
        show("The paper's", measure(client, [Scheme.CUDA, Scheme.SPA_SM_OPA], budget_ms=None))
        for max_steps in (20_000, 200_000):
            for coupled in (True, False):
                results = measure(client, [Scheme.JOINT], budget_ms=None, max_steps=max_steps, coupled=coupled)
                show(f"{max_steps} steps, {coupled=}", results)
