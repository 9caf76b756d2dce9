"""Where each upstream file lives, at a fixed commit, and its SHA-256."""

from typing import NamedTuple


class Original(NamedTuple):
    url: str
    sha256: str


_FOLDERS = {
    "kimiyoung/planetoid/af6abf468a772cc055bec88c52e4d6f51b7c37e3/data": {
        "ind.cora.allx": "9419ba2f26f5c35243db64aba110e0f35a04851609e0dc5433450676ca6b8543",
        "ind.cora.ally": "2b998f5cc7fedc86e7f97ca2498f47a1ffc1462c29e2d578b23bf3f62b6e7d71",
        "ind.cora.tx": "b9afbaa4a400df991f6f02ef677e1e44da55ffc04801fd02f9e673987829226a",
        "ind.cora.ty": "41f5ac76596a1699cc33f53084a2419e92961c42bb75f36fc38e616d348532ad",
        "ind.cora.graph": "58f13302f39dde8852dad6fe6d15b89b077b6d7f837626bce671ef80344b383d",
        "ind.cora.test.index": "297ce89af2b51a6a194181c7dbe1796c6a1cf9cd9349a88383b1b1e227867875",
        "ind.citeseer.allx": "2ac30345d95c9ec933a817ee0bdd6a5f077f8c184a20e696910192d534414668",
        "ind.citeseer.ally": "f704b2d986dde6c2669934de1f3ae5696a6cf9455c0f6b2646a2d135ea0a1c95",
        "ind.citeseer.tx": "539a8906a2da97628d212f2fdd668c109a8b3f0d36574b59e5d3fd5b5303da21",
        "ind.citeseer.ty": "55e5bd1ba1e733a04598753ad1a8d57957f4b8f89e74519f41f4f4938767e4ce",
        "ind.citeseer.graph": "d79a4ef9d3e7169aee8946145f6b7306e35bc79bffad26346cfb94e10e9912a7",
        "ind.citeseer.test.index": "2af990671580b6b2df5d158d1038f8292e30c9cd821b5453f399659b25b723d4",
        "ind.pubmed.graph": "5b89f0036ca22909471f1e6558eb42fa06e0c730a577bde5b058b40638f81dc9",
    },
    "xuhuifan/SDREM/253ed2bd3cb5b9942034b07923b4cd8367066fa6": {
        "data.zip": "3bc05fbc9cbd5eb9f2e214be011c6978868fd7fe1d68f3718ecd23057bf7a405",
    },
    "shchur/gnn-benchmark/1e72912a0810cdf27ae54fd589a3b43358a2b161/data/npz": {
        "cora.npz": "068e22d90c3849b4057dfb05851741428992af058efcd4e7ebb4186f3d581de2",
    },
    "THUDM/ProNE/873630a5943f3eba8f4bbc9751fdf16af98d2171/data": {
        "PPI.ungraph": "853faf8f8f9705d0ccf2f12db80277cc779ccef04ba6a8703671138dca76796a",
        "PPI.cmty": "d57a61e7cc5c46acafdd370c5126a2a5c57cb23f1a84ed1d0877f20149c90637",
    },
    "benedekrozemberczki/MUSAE/5f901232957b6c9985d750aac48cda39a4b24285/input/edges": {
        "facebook_edges.csv": "7c50d8f02a75cc0829577814a1fc14535164daa38d79c3612340c9e9cdbd4022",
    },
    "benedekrozemberczki/MUSAE/5f901232957b6c9985d750aac48cda39a4b24285/input/features": {
        "facebook.json": "ea870537646a93642a0008d38aa9bfeff02018070ba97b1f3f469d9622626436",
    },
    "mingyuanzhou/EPM/f49facca0d35c14c69b699c96dddefa5f7955682/data": {
        "Protein230.mat": "d3c6032438885ed0b2706107e937b4062f07a397731b61e30d6f105c82ce92ae",
        "yeast.mat": "5b7fbdc314be9d721ed011b7aaadeccec3a6cb05d30c28dcadb23a96a3a3ba68",
    },
    "ethanhezhao/NARM/91c4fa56e447d690e1cde556ae9414b83dc36b89/SymNARM/datasets": {
        "nips234.mat": "3d4aefd116209270516709d1913b93e7097895605a69527ba4c1ffbaf6f691c4",
        "nips12.mat": "f86f36379f3abeb3a0c2d521125018f756bad787d7e2412ea94e6b59bcd944ed",
    },
}

ORIGINALS = {
    file: Original(f"https://raw.githubusercontent.com/{folder}/{file}", sha256)
    for folder, files in _FOLDERS.items()
    for file, sha256 in files.items()
}
