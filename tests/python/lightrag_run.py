"""A real LightRAG with stand-ins for the models, so that it needs no network.

As a program: lightrag_run.py DIRECTORY WORKSPACE NAME runs the steps named on its input, and prints each one's result.
"""

import asyncio
import json
import re
import sys

import numpy
from lightrag import LightRAG, QueryParam
from lightrag.utils import EmbeddingFunc, Tokenizer

import graphd.lightrag


class Characters:
    def encode(self, text):
        return [ord(character) for character in text]

    def decode(self, tokens):
        return "".join(map(chr, tokens))


async def embed(texts):
    return numpy.array([[1.0, len(text) % 7 / 100, 0.5, 0.25] for text in texts])


async def language_model(prompt, **options):
    """Finds the sentences `A befriends B.` in a document."""
    if options.get("response_format"):
        return json.dumps({"high_level_keywords": ["friendship"], "low_level_keywords": ["people"]})
    rows = []
    for a, b in re.findall(r"(\w+) befriends (\w+)\.", f"{options.get('system_prompt')} {prompt}"):
        rows += [("entity", name, "person", f"{name} is a person") for name in (a, b)]
        rows.append(("relation", a, b, "friendship", f"{a} is fond of {b}"))
    return "\n".join(["<|#|>".join(row) for row in rows] + ["<|COMPLETE|>"])


def new_rag(directory, workspace):
    return LightRAG(
        working_dir=str(directory),
        workspace=workspace,
        graph_storage=graphd.lightrag.GraphdStorage.__name__,
        tokenizer=Tokenizer("characters", Characters()),
        embedding_func=EmbeddingFunc(4, embed),
        llm_model_func=language_model,
        entity_extract_max_gleaning=0,
    )


async def main(directory, workspace, name):
    rag = new_rag(directory, workspace)
    await rag.initialize_storages()
    ids = [f"{name}-kept", f"{name}-deleted"]

    async def insert():
        chain = " ".join(f"{name}{i} befriends {name}{i + 1}." for i in range(10))
        await rag.ainsert([f"{name}0 befriends Hub.", chain], ids=ids)
        return [(await rag.doc_status.get_by_id(document))["status"] for document in ids]

    async def query():
        return await rag.aquery(
            "Who are friends?", QueryParam(mode="hybrid", only_need_context=True, enable_rerank=False)
        )

    async def delete():
        return (await rag.adelete_by_doc_id(ids[1])).status

    print(json.dumps("ready"), flush=True)
    while step := (await asyncio.to_thread(sys.stdin.readline)).strip():
        print(json.dumps(await {"insert": insert, "query": query, "delete": delete}[step]()), flush=True)
    await rag.finalize_storages()


def refuse_network(event, args):
    over_ip = event == "socket.connect" and isinstance(args[1], tuple)
    if over_ip or event in ("socket.getaddrinfo", "subprocess.Popen"):
        raise RuntimeError(f"this run must stay offline: {event} {args}")


if __name__ == "__main__":
    sys.addaudithook(refuse_network)  # graphd is on a Unix socket
    asyncio.run(main(*sys.argv[1:]))
