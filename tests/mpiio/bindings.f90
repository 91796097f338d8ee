! An ordinary program that goes through each of the three Fortran bindings.
!
! bindings write|read PREFIX...

module grid
  implicit none
  integer, parameter :: rows = 48, columns = 10
  logical :: writing
  integer :: height, first_row, handled = 0
  integer, allocatable, asynchronous :: cells(:, :)
contains
  function expected() result(values)
    integer :: values(height, columns), row, column
    values = reshape([((first_row + row + 100 * column, row = 1, height), column = 1, columns)], &
                     shape(values))
  end function

  subroutine prepare()
    cells = merge(expected(), -1, writing)
  end subroutine

  subroutine verify(count)
    integer, intent(in) :: count
    if (count /= size(cells) .or. any(cells /= expected())) error stop 'wrong data'
  end subroutine

  subroutine note_error(file, code)
    integer :: file, code
    if (file /= 0) handled = code
  end subroutine
end module

subroutine with_header(name)
  use grid
  implicit none
  include 'mpif.h'
  character(*), intent(in) :: name
  integer :: file, part, status(MPI_STATUS_SIZE), count, error
  call MPI_Type_create_subarray(2, [rows, columns], shape(cells), [first_row, 0], &
                                MPI_ORDER_FORTRAN, MPI_INTEGER, part, error)
  call MPI_Type_commit(part, error)
  call MPI_File_open(MPI_COMM_WORLD, name, MPI_MODE_CREATE + MPI_MODE_RDWR, MPI_INFO_NULL, file, &
                     error)
  call MPI_File_set_view(file, 0_MPI_OFFSET_KIND, MPI_INTEGER, part, 'native', MPI_INFO_NULL, error)
  call prepare()
  if (writing) then
    call MPI_File_write_all(file, cells, size(cells), MPI_INTEGER, status, error)
  else
    call MPI_File_read_all(file, cells, size(cells), MPI_INTEGER, status, error)
  end if
  call MPI_Get_count(status, MPI_INTEGER, count, error)
  call verify(count)
  call MPI_File_close(file, error)
  if (error /= MPI_SUCCESS .or. file /= MPI_FILE_NULL) error stop 'not closed'
end subroutine

subroutine with_module(name)
  use grid
  use mpi
  implicit none
  character(*), intent(in) :: name
  integer :: file, part, handler, status(MPI_STATUS_SIZE), count, error
  call MPI_Type_vector(columns, height, rows, MPI_INTEGER, part, error)
  call MPI_Type_commit(part, error)
  call MPI_File_open(MPI_COMM_WORLD, name, MPI_MODE_CREATE + MPI_MODE_RDWR, MPI_INFO_NULL, file, &
                     error)
  call MPI_File_set_view(file, 4_MPI_OFFSET_KIND * first_row, MPI_INTEGER, part, 'native', &
                         MPI_INFO_NULL, error)
  call prepare()
  if (writing) then
    call MPI_File_write_at(file, 0_MPI_OFFSET_KIND, cells, size(cells), MPI_INTEGER, status, error)
  else
    call MPI_File_read_at(file, 0_MPI_OFFSET_KIND, cells, size(cells), MPI_INTEGER, status, error)
  end if
  call MPI_Get_count(status, MPI_INTEGER, count, error)
  call verify(count)

  call MPI_File_create_errhandler(note_error, handler, error)
  call MPI_File_set_errhandler(file, handler, error)
  handled = MPI_SUCCESS
  call MPI_File_seek(file, 0_MPI_OFFSET_KIND, 12345, error)
  if (error /= MPI_ERR_ARG .or. handled /= error) error stop 'the handler was not called'
  call MPI_File_close(file, error)
end subroutine

subroutine with_types(name)
  use grid
  use mpi_f08
  implicit none
  character(*), intent(in) :: name
  type(MPI_File) :: file
  type(MPI_Datatype) :: part
  type(MPI_Request) :: request
  type(MPI_Status) :: status
  integer :: count
  call MPI_Type_create_darray(rows / height, first_row / height, 2, [rows, columns], &
                              [MPI_DISTRIBUTE_BLOCK, MPI_DISTRIBUTE_NONE], &
                              [MPI_DISTRIBUTE_DFLT_DARG, MPI_DISTRIBUTE_DFLT_DARG], &
                              [rows / height, 1], MPI_ORDER_FORTRAN, MPI_INTEGER, part)
  call MPI_Type_commit(part)
  call MPI_File_open(MPI_COMM_WORLD, name, MPI_MODE_CREATE + MPI_MODE_RDWR, MPI_INFO_NULL, file)
  call MPI_File_set_view(file, 0_MPI_OFFSET_KIND, MPI_INTEGER, part, 'native', MPI_INFO_NULL)
  call prepare()
  if (writing) then
    call MPI_File_iwrite(file, cells, size(cells), MPI_INTEGER, request)
  else
    call MPI_File_iread(file, cells, size(cells), MPI_INTEGER, request)
  end if
  call MPI_Wait(request, status)
  call MPI_Get_count(status, MPI_INTEGER, count)
  call verify(count)
  call MPI_File_close(file)
end subroutine

program bindings
  use grid
  use mpi_f08
  implicit none
  character(4096) :: word
  integer :: rank, ranks, i
  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  call MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL)
  call get_command_argument(1, word)
  writing = word == 'write'
  height = rows / ranks
  first_row = rank * height
  allocate(cells(height, columns))
  do i = 2, command_argument_count()
    call get_command_argument(i, word)
    call with_header(trim(word) // 'mpif.bin')
    call with_module(trim(word) // 'mpi.bin')
    call with_types(trim(word) // 'mpi_f08.bin')
  end do
  call MPI_Finalize()
end program
