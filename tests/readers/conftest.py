import pytest
import xlsxwriter


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, or a workbook given as the rows of each sheet."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        if isinstance(content, dict):
            with xlsxwriter.Workbook(path, {"default_date_format": "d-mmm"}) as book:
                for title, rows in content.items():
                    sheet = book.add_worksheet(title)
                    for number, row in enumerate(rows):
                        sheet.write_row(number, 0, row)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
