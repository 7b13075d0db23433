@echo off
rem Double-click this file to open caplink, or drop a study's folder on it. The first use installs it.
rem It only finds Python. Keep it in ASCII, with no path in a block: a path may hold brackets.
setlocal DisableDelayedExpansion
title caplink
if not exist "%~dp0windows\launch.py" goto not_unpacked

rem Each is asked to run something, since the "python" that comes with Windows only opens the Store.
set "FITS=import sys; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)"
set "PYTHON=py -3"
%PYTHON% -I -c "%FITS%" >nul 2>&1
if "%errorlevel%"=="0" goto launch
set "PYTHON=python"
%PYTHON% -I -c "%FITS%" >nul 2>&1
if "%errorlevel%"=="0" goto launch

echo caplink needs Python 3.11 or later, 64-bit, and this computer does not have it.
echo Install it from https://www.python.org/downloads/windows/ or ask your IT staff to.
echo Then double-click this file again.
goto failed

:not_unpacked
echo This file needs the rest of caplink's folder beside it.
echo If caplink came as a zip, right-click the zip and choose Extract All.
echo For an icon on the desktop, make a shortcut to this file, not a copy.
goto failed

:launch
%PYTHON% -I "%~dp0windows\launch.py" %*
if "%errorlevel%"=="0" exit /b 0

:failed
pause
exit /b 1
