from .factor_chain import FactorChain

class TriangularChain(FactorChain):
    def advance_orders(self) -> None: ...
