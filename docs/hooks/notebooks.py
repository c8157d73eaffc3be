"""Makes a page of each notebook, from the outputs that are stored in it."""

from pathlib import PurePosixPath

from mkdocs.structure.files import File
from nbconvert import MarkdownExporter


def on_files(files, config):
    for notebook in [file for file in files if file.src_uri.endswith(".ipynb")]:
        path = PurePosixPath(notebook.src_uri)
        markdown, resources = MarkdownExporter().from_filename(notebook.abs_src_path, {"unique_key": path.stem})
        markdown += f'\n\n<a href="{path.name}" download>Download this notebook</a>\n'
        files.append(File.generated(config, str(path.with_suffix(".md")), content=markdown))
        for name, picture in resources["outputs"].items():
            files.append(File.generated(config, str(path.with_name(name)), content=picture))
    return files
