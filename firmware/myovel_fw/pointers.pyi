# Viper turns any buffer into the pointer that an argument is annotated with. The stubs' own pointer
# types do not allow for that, so modules whose viper functions are called directly use these.
from typing import Protocol

class _Buffer(Protocol):
    def __getitem__(self, index: int, /) -> int: ...
    def __setitem__(self, index: int, value: int, /) -> None: ...

ptr8 = _Buffer
ptr32 = _Buffer
