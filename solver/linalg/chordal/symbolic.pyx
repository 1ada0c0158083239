# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# distutils: extra_compile_args = -O3
"""Symbolic Cholesky factorisation. A pattern is the CSR form of a lower triangle."""

import numpy as np

ctypedef Py_ssize_t index


def elimination_tree(const index[::1] starts, const index[::1] columns):
    """Each column's parent (Liu's algorithm), and its count of entries below the diagonal."""
    cdef index n = len(starts) - 1, i, j, p, above
    parents, counts = np.full(n, -1, np.intp), np.zeros(n, np.intp)
    cdef index[::1] parent = parents, count = counts, ancestor = parents.copy(), mark = parents.copy()
    with nogil:
        for i in range(n):
            for p in range(starts[i], starts[i + 1]):
                j = columns[p]
                while j != -1 and j < i:
                    above = ancestor[j]
                    ancestor[j] = i
                    if above == -1:
                        parent[j] = i
                    j = above
            mark[i] = i
            for p in range(starts[i], starts[i + 1]):
                j = columns[p]
                while mark[j] != i:
                    mark[j] = i
                    count[j] += 1
                    j = parent[j]
    return parents, counts


cdef inline double cost(const double[:, ::1] weights, double width, double below) noexcept nogil:
    cdef double total = 0, row
    cdef int i, j
    for i in range(3, -1, -1):
        row = 0
        for j in range(3, -1, -1):
            row = row * below + weights[i, j]
        total = total * width + row
    return total


def amalgamate(const index[::1] parent, const index[::1] count, const double[:, ::1] weights):
    """Each column's supernode, numbered in postorder, and the supernodes' parents.

    A supernode costs Σ weights[i, j] · widthⁱ · belowʲ. A child joins its parent where that adds no fill, and then
    wherever that lowers the cost.
    """
    cdef index n = len(parent), j, p, up, total = 0
    tops = np.arange(n, dtype=np.intp)
    cdef index[::1] top = tops, width = np.ones(n, np.intp), size = np.zeros(n, np.intp)
    cdef index[::1] number = np.zeros(n, np.intp), cursor = np.zeros(n, np.intp)
    for j in range(n):
        p = parent[j]
        if p != -1 and count[j] == count[p] + 1 and width[p] == 1:
            top[j] = p
            width[p] += width[j]
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]
    for j in range(n):
        if top[j] == j and parent[j] != -1:
            up = top[parent[j]]
            if (cost(weights, width[j] + width[up], count[up])
                    < cost(weights, width[j], count[j]) + cost(weights, width[up], count[up])):
                top[j] = up
                width[up] += width[j]
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]
    for j in range(n):
        if top[j] == j:
            size[j] += 1
            if parent[j] != -1:
                size[top[parent[j]]] += size[j]
            else:
                total += size[j]
    parents = np.full(total, -1, np.intp)
    cdef index[::1] node_parent = parents
    for j in range(n - 1, -1, -1):
        if top[j] == j:
            if parent[j] == -1:
                number[j] = total - 1
                total -= size[j]
            else:
                up = top[parent[j]]
                number[j] = cursor[up]
                cursor[up] -= size[j]
                node_parent[number[j]] = number[up]
            cursor[j] = number[j] - 1
    return np.asarray(number)[tops], parents


def clique_rows(const index[::1] starts, const index[::1] columns, const index[::1] node, const index[::1] parent,
                const index[::1] row_starts):
    """The rows of each supernode, ascending, and where each stands among the rows of its parent."""
    cdef index n = len(node), count = len(parent), i, p, s, up, q
    all_rows, all_relative = np.zeros(row_starts[count], np.intp), np.zeros(row_starts[count], np.int32)
    cdef index[::1] rows = all_rows, cursor = np.array(row_starts), mark = np.full(count, -1, np.intp)
    cdef int[::1] relative = all_relative
    with nogil:
        for i in range(n):
            mark[node[i]] = i
            rows[cursor[node[i]]] = i
            cursor[node[i]] += 1
            for p in range(starts[i], starts[i + 1]):
                s = node[columns[p]]
                while mark[s] != i:
                    mark[s] = i
                    rows[cursor[s]] = i
                    cursor[s] += 1
                    s = parent[s]
        for s in range(count):
            up = parent[s]
            if up != -1:
                q = row_starts[up]
                for p in range(row_starts[s], row_starts[s + 1]):
                    if node[rows[p]] != s:
                        while rows[q] != rows[p]:
                            q += 1
                        relative[p] = q - row_starts[up]
    return all_rows, all_relative


def find_rows(const index[::1] rows, const index[::1] row_starts, const index[::1] nodes, const index[::1] wanted):
    """Where each wanted row stands among the rows of its supernode, or −1."""
    local_rows = np.empty(len(wanted), np.intp)
    cdef index[::1] local_row = local_rows
    cdef index k, low, high, middle
    with nogil:
        for k in range(wanted.shape[0]):
            low, high = row_starts[nodes[k]], row_starts[nodes[k] + 1] - 1
            while low < high:
                middle = (low + high) // 2
                if rows[middle] < wanted[k]:
                    low = middle + 1
                else:
                    high = middle
            local_row[k] = low - row_starts[nodes[k]] if rows[low] == wanted[k] else -1
    return local_rows


def sum_up(const index[::1] parent, const double[::1] values):
    """Each node's value plus those of its descendants."""
    sums = np.array(values)
    cdef double[::1] total = sums
    cdef index s
    for s in range(len(parent)):
        if parent[s] != -1:
            total[parent[s]] += total[s]
    return sums


def sum_down(const index[::1] parent, const index[::1] values):
    """The sum of the values of each node's proper ancestors."""
    sums = np.zeros(len(parent), np.intp)
    cdef index[::1] total = sums
    cdef index s
    for s in range(len(parent) - 1, -1, -1):
        if parent[s] != -1:
            total[s] = total[parent[s]] + values[parent[s]]
    return sums


def cardinality_order(const index[::1] starts, const index[::1] columns):
    """An order that eliminates a symmetric pattern without fill, if any does (Tarjan and Yannakakis).

    From the last place down, it takes a row that has the most neighbours among those already taken.
    """
    cdef index n = len(starts) - 1, place, top = 0, v = 0, u, p
    order = np.empty(n, np.intp)
    # Each row is in the ring of those with its weight. Node n + w is the head of ring w, and −1 marks a taken row.
    cdef index[::1] taken = order, weight = np.zeros(n, np.intp)
    cdef index[::1] after = np.arange(2 * n + 1), before = np.arange(2 * n + 1)
    for u in range(n):
        move_to_ring(u, n, after, before)
    for place in range(n - 1, -1, -1):
        while after[n + top] == n + top:
            top -= 1
        v = after[n + top]
        after[before[v]], before[after[v]] = after[v], before[v]
        taken[place], weight[v] = v, -1
        for p in range(starts[v], starts[v + 1]):
            u = columns[p]
            if weight[u] >= 0:
                weight[u] += 1
                move_to_ring(u, n + weight[u], after, before)
        top += 1
    return order


cdef inline void move_to_ring(index u, index head, index[::1] after, index[::1] before) noexcept:
    after[before[u]], before[after[u]] = after[u], before[u]
    after[u], before[u] = after[head], head
    before[after[head]] = u
    after[head] = u
