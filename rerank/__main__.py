from rerank.cli import main

main(prog_name="rerank")
