cimport cython


@cython.final
cdef class Waker:
    cdef object loop
    cdef list _due

    @cython.locals(waiter=Waiter)
    cpdef Waiter waiter(self)
    cdef add(self, Waiter waiter)
    @cython.locals(waiter=Waiter, due=list, woken=Py_ssize_t)
    cpdef _wake(self)


@cython.final
cdef class Waiter:
    cdef public bint _asyncio_future_blocking
    cdef readonly object _loop
    cdef Waker _waker
    cdef object _resume, _context, _result, _cancellation
    cdef bint _is_done
