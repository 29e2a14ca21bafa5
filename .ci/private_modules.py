"""An import-linter contract: code outside a folder imports none of the files inside it."""

from importlinter import Contract, ContractCheck, fields, output


class PrivateModules(Contract):
    """It covers every folder inside a package, so a new one needs no contract of its own."""

    shared = fields.SetField(subfield=fields.StringField())

    def check(self, graph, verbose):
        """Find the imports of a file from outside its folder."""
        files = {name for name in graph.modules - self.shared if not graph.find_children(name)}
        broken = [
            f"{importer} imports {name}"
            for name in sorted(files)
            if name.count(".") > 1
            for importer in graph.find_modules_that_directly_import(name)
            if not f"{importer}.".startswith(name.rpartition(".")[0] + ".")
        ]
        return ContractCheck(kept=not broken, metadata={"broken": broken})

    def render_broken_contract(self, check):
        """Name each of them."""
        for line in check.metadata["broken"]:
            output.print_error(line)
