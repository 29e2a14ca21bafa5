"""BaseS and RobustS as they are written down, with no tuning: the kernels' oracles."""


def bases(arrivals, rows, cols):
    columns = [sorted(arrivals[col * rows : (col + 1) * rows]) for col in range(cols - 3)]
    rest, p, q, r = list(arrivals[(cols - 3) * rows :]), [], [], []
    while len(p) < rows and len(r) < rows:
        x, y = min(rest), rest[-1]
        if x == y:
            r.append(x)
        else:
            p.append(x)
            q.append(y)
        rest = [load for load in rest if load not in (x, y)]
    while len(q) < rows:
        q.append(rest.pop())
    rest.sort()
    for column in (p, r):
        while len(column) < rows:
            column.append(rest.pop(0))
    return [list(row) for row in zip(*columns, p, q, r, strict=True)]


def algorithm_1(arrivals, rows, cols, k, offset):
    reverse = arrivals[::-1]
    turn = {load: place for place, load in enumerate(reverse)}
    grid, free = {}, set(arrivals)

    def neighbours(row, col):
        near = [(row - 1, col), (row + 1, col), (row, col - 1), (row, col + 1)]
        return [grid[cell] for cell in near if cell in grid]

    def departs(cell):
        return cell[0] == 0 or any(other <= grid[cell] - k - 1 for other in neighbours(*cell))

    def valid(cell):
        arrives = cell[0] == 0 or any(turn[other] < turn[grid[cell]] for other in neighbours(*cell))
        return arrives and departs(cell)

    def fill_row(left, right, xs, start):
        for x in xs:
            grid[right] = x
            grid.pop(left, None)
            if x in free and departs(right):
                for y in reverse[start:]:
                    grid[left] = y
                    if y in free and y != x and valid(left) and valid(right):
                        free.difference_update((x, y))
                        return True
        return False

    lefts = [0, *range(3, cols, 2)] if cols % 2 else [0, *range(4, cols, 2), 2]
    for left in lefts:
        start = offset if left == 0 else 0
        grid[0, left] = next(load for load in reverse[start:] if load in free)
        free.remove(grid[0, left])
        grid[0, left + 1] = min(free)
        free.remove(min(free))
        xs = iter(range(k + 2, len(arrivals) + 1))
        if not all(fill_row((row, left), (row, left + 1), xs, start) for row in range(1, rows)):
            return None
    grid.update({(row, 2): load for row, load in enumerate(sorted(free))})
    if all(map(valid, grid)):
        return [[grid[row, col] for col in range(cols)] for row in range(rows)]
    return None


def robusts(arrivals, rows, cols, k):
    for lowered in range(k if cols >= 5 else 0, 0, -1):
        for offset in range(len(arrivals) - rows + 1):
            if grid := algorithm_1(arrivals, rows, cols, lowered, offset):
                return grid
    return bases(arrivals, rows, cols)


def part_full(method, arrivals, rows, cols, *arguments):
    used = -(-len(arrivals) // cols)
    phantoms = list(range(used * cols, len(arrivals), -1))
    grid = method(phantoms + arrivals, used, cols, *arguments) + [[0] * cols] * (rows - used)
    return [[0 if load in phantoms else load for load in row] for row in grid]
